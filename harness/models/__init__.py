"""What is simulated: detectors with their noise and glitches, and the signals added to them."""
