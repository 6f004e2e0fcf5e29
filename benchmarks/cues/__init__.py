"""How well cues meet the slow wave, and the fitting of the spectrum that they start from."""
