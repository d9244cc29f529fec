size;part
# Sizes between two lines are interpolated.
1kB;20
100kB;90
5MB;100
