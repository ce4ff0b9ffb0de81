"""Import of other tools' register dumps and bus captures, and export of shell scripts and C tables."""
