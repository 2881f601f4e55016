"""The corridor task of Tremmel et al. (2022)."""
