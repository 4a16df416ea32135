# Serves the config named by FREEHOLD_CONFIG, else ./freehold.toml, else the demo.
load_from:
  - python_module:
      module_name: pipeline.workspace
      location_name: freehold
