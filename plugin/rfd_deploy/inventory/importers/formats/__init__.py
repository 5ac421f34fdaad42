"""One module for each topology file format that `import` reads."""
