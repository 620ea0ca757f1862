"""What every tracer shares: rays, the world that they meet, BRDFs, emitters and sampling."""
