"""Tuners compared on cheap targets. Usage: python -m benchmarks.tuners --help"""
