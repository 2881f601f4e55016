"""The outpost task of Fernandez-Vargas et al. (2021)."""
