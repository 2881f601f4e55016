"""What every layer needs: errors, array types, folders and safe file writing."""
