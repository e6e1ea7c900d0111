"""Results know their own error, and can plot and save themselves."""
