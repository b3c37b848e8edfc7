"""Van Genuchten-Mualem parameters of the twelve USDA texture classes.

They are the class means of Carsel and Parrish (1988), Water Resources Research 24, 755.
"""

from typing import NamedTuple


class Texture(NamedTuple):
    theta_r: float
    theta_s: float
    alpha: float  # 1/cm
    n: float
    conductivity: float  # cm/day, saturated

    def in_units(self, metres: float, seconds: float) -> "Texture":
        """Return the texture's parameters in units of length and time of these sizes."""
        alpha = self.alpha * metres * 100
        return self._replace(
            alpha=alpha, conductivity=self.conductivity / 100 / metres * seconds / 86400
        )


TEXTURES = {
    "sand": Texture(0.045, 0.43, 0.145, 2.68, 712.8),
    "loamy sand": Texture(0.057, 0.41, 0.124, 2.28, 350.2),
    "sandy loam": Texture(0.065, 0.41, 0.075, 1.89, 106.1),
    "loam": Texture(0.078, 0.43, 0.036, 1.56, 24.96),
    "silt": Texture(0.034, 0.46, 0.016, 1.37, 6.0),
    "silt loam": Texture(0.067, 0.45, 0.020, 1.41, 10.8),
    "sandy clay loam": Texture(0.100, 0.39, 0.059, 1.48, 31.44),
    "clay loam": Texture(0.095, 0.41, 0.019, 1.31, 6.24),
    "silty clay loam": Texture(0.089, 0.43, 0.010, 1.23, 1.68),
    "sandy clay": Texture(0.100, 0.38, 0.027, 1.23, 2.88),
    "silty clay": Texture(0.070, 0.36, 0.005, 1.09, 0.48),
    "clay": Texture(0.068, 0.38, 0.008, 1.09, 4.8),
}
