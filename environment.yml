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
  - cssselect2>=0.8
  - ezdxf>=1.3.5
  - gdstk>=0.9.61
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - mpi4py>=4.1
  - numpy>=2.0.1
  - pillow>=10
  - pint>=0.24.4
  - pydantic>=2.11
  - pyvista>=0.45
  - scipy>=1.15
  - setuptools>=77.0.3
  - shapely>=2.1
  - tinycss2>=1.4
  - tomlkit>=0.13
  - pip
  - pip:
      - chemicals>=1.3
      - fluids>=1.1
      - svgelements>=1.9.3
