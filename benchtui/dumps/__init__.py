"""Other tools' text: register dumps and captures in, scripts and C tables out."""
