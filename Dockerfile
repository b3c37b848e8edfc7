# The reference stack: Debian 13's DOLFINx, dolfinx_mpc, PETSc with hypre, and Open MPI.
ARG BASE=debian:trixie-slim
FROM ${BASE}

RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        openmpi-bin python3-dolfinx python3-dolfinx-mpc \
        python3-h5py python3-isal python3-matplotlib python3-openpyxl python3-pil \
        python3-pydantic python3-rich python3-scipy python3-tifffile \
        python3-hypothesis python3-netcdf4 python3-pip python3-pytest python3-setuptools \
 && apt-get clean && rm -rf /var/lib/apt/lists/* \
 && useradd --create-home --uid 1000 homog \
 && install -d -o homog -g homog /data /opt/homog

# The sources stay, so that /opt/homog/.ci/suite can test the image wherever it runs.
COPY --chown=homog:homog . /opt/homog
RUN pip install --no-deps --no-build-isolation --no-index --no-cache-dir \
        --break-system-packages --root-user-action ignore /opt/homog \
 && rm -rf /opt/homog/build /opt/homog/homog.egg-info

USER homog
# Under `docker run --user` there is no home folder to keep compiled forms in.
ENV LANG=C.UTF-8 XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/cache/matplotlib
WORKDIR /data
CMD ["homog", "--help"]
