"""A fake of each built-in plugin's feed or device."""
