"""What every design MIP shares: its scenarios, its scale, its columns and its lazy rows."""
