"""Parts that are not LED drivers: PWM and DC sources, current monitors and bench instruments."""
