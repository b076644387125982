# For conda and Binder. The packages come from requirements.txt, as they do for run.py.
name: volib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
