"""What is known of each device, and its faults. Each object changes only through its own methods."""
