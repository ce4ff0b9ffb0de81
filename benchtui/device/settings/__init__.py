"""Settings: their names, values and limits, and the change that a request makes to each device."""
