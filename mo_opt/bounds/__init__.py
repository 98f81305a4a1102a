"""The least and the greatest unreliability that given moments allow."""
