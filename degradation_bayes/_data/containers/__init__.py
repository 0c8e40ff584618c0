"""From bytes to text or cells. Libraries do the decoding, the unpacking and the parsing."""
