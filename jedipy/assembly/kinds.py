"""The list of jedipy's own kinds that read files, and so cannot live in `config` beside their registries."""
