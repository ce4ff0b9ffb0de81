"""Turns changes into ordered steps, and passes the steps through the safety gate."""
