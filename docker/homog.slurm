#!/bin/bash
# usage: sbatch docker/homog.slurm CASE.toml OUTPUT_FOLDER
# Submit it again with the same arguments to continue a run that reached the time limit.
#SBATCH --job-name=homog
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
# SIGTERM, five minutes before the limit, makes homog store its step and stop.
#SBATCH --signal=TERM@300
set -euo pipefail

case_file=${1:?name the case file}
output=${2:?name the output folder}

# With homog installed on the cluster's own DOLFINx, load that here and set homog=(homog).
# --sharens needs Apptainer 1.3. Bind any other folder that the case reads with APPTAINER_BIND.
case_file=$(realpath "$case_file")
mkdir -p "$output"
output=$(realpath "$output")
homog=(apptainer run --sharens --bind "$(dirname "$case_file"),$output" "${HOMOG_IMAGE:-homog.sif}")

export OMP_NUM_THREADS=1
srun --mpi=pmix "${homog[@]}" run "$case_file" -o "$output" --resume
