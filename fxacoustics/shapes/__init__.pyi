from .blocks import box as box
from .cabins import cabin as cabin
from .cabins import cabin_section as cabin_section
from .cylinders import chamber as chamber
from .cylinders import cylinder as cylinder
from .cylinders import disc as disc
from .ducts import duct as duct
from .ducts import horn as horn
