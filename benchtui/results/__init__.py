"""The verdict, and showing any result: text, JSON, JUnit, one HTML page, plots."""
