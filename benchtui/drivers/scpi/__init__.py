"""Bench instruments over VISA: one link a resource, three types, and one module a family. Any call may take seconds."""
