# For clusters, and for systems that the DOLFINx wheel does not cover:
#   conda env create -f environment.yml && conda activate microfem && pip install --no-deps .
name: microfem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  - c-compiler
  - python-gmsh>=4.13
  - ezdxf>=1.3
  - gdstk>=0.9.60
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numpy>=2
  - pillow>=10
  - pint>=0.24
  - pydantic>=2.11
  - pyvista>=0.45
  - scipy>=1.13
  - setuptools>=77
  - shapely>=2.1
  - tomlkit>=0.13
  - pip
  - pip:
      - chemicals>=1.3
      - fluids>=1.1
      - svgelements>=1.9
