"""The two things that every proof comes down to: an identity holds, and a block is in its cone."""
