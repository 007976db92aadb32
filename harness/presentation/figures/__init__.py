"""What is drawn with Matplotlib: a file for each figure, and the style and parts they share."""
