"""Speed, memory and statistics on simulated data: python -m benchmarks [NAME...]"""
