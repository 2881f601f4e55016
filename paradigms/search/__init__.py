"""The simple search task of Fernandez-Vargas et al. (2021)."""
