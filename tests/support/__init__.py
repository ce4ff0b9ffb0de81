"""What the tests share: a bench on a manual clock, real processes, and a virtual FT232H."""
