"""What the words and numbers of a sheet mean: headers, gates, samples, times and units."""
