"""From bytes to sheets of cells that know where they are."""
