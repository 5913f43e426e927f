site_name: lifetest
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Start: [index.md, other-software.md, notebooks.md]
  - Data: [data.md, schemes.md]
  - Models: [families.md, regression.md, groups.md, batches.md, failure-modes.md, pymc.md]
  - Priors: priors.md
  - Methods: [fitting.md, methods.md, samplers.md, likelihood.md]
  - Checks: [goodness-of-fit.md, comparison.md, sensitivity.md, cross-check.md]
  - Decisions: [prediction.md, plots.md, report.md, saving.md]
  - Studies: [studies.md, planning.md]
  - Reference: [command-line.md, api.md, performance.md, architecture.md]
validation:
  anchors: warn
  omitted_files: warn
exclude_docs: write_api.py
