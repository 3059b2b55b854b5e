"""The three algorithms of Yang et al. (2024), doi:10.16356/j.1005-2615.2024.06.014."""
