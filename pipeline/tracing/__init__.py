"""Light transport: rays, BRDFs, emitters, photons, the gather and the path tracer."""
