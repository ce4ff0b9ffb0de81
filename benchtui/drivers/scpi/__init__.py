"""Bench instruments over VISA, with one link for each resource and one module for each family.

Any call may take seconds.
"""
