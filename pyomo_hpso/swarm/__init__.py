"""Search spaces, particle swarms, evolutionary programming and the hybrid. No power systems here."""
