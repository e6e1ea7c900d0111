from .blocks import box as box
