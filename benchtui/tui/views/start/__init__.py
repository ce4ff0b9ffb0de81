"""The screen before a bench is open: from an adapter to a first profile."""
