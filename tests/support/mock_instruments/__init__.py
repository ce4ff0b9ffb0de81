"""Nine SCPI instruments on loopback, written from their manuals and sharing nothing with the drivers."""
