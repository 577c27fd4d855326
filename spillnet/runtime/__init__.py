"""What every process needs: its settings, its logs and the broker."""
