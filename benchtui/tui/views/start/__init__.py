"""The start screen, which leads the user from an adapter to a first profile before a bench is open."""
