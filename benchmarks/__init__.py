"""Long runs and measurements. Run each as `python -m benchmarks.NAME`."""
