"""Scripts that measure the figures in docs/results.md. Run each from the checkout: python -m benchmarks.NAME"""
