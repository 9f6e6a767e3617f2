"""What every layer needs: the input error, settings, safe writing, electrode names and the release number."""
