"""What the user sees: the panels, the procedure dialogs, the start screen and the editors."""
