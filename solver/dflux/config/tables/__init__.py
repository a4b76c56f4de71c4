"""The tables of a config, by topic. Their descriptions are those of `dflux schema`."""
