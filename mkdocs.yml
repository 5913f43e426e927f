site_name: lifetest
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Data: [data.md, schemes.md]
  - Models: [families.md, priors.md, fitting.md, methods.md]
  - Checks: [cross-check.md, goodness-of-fit.md, comparison.md, sensitivity.md]
  - Results: [prediction.md, plots.md, saving.md]
  - Before the test: [planning.md, studies.md]
  - Reference: [notebooks.md, command-line.md, api.md, performance.md, architecture.md]
validation:
  anchors: warn
  omitted_files: warn
exclude_docs: write_api.py
