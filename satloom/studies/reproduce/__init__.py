"""The experiments of Yang et al. (2024), run again."""
