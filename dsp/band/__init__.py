"""Where and when is there a signal in the band, and what are its moments?"""
