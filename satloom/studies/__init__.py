"""Many runs at once: sweeps, the published experiments, and clusters to run them on."""
