"""The exact method: a master problem over placements, refined by clauses from the cells."""
