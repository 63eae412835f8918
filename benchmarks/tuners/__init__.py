"""Tuners compared on real solvers and their stand-ins. See python -m benchmarks.tuners --help"""
