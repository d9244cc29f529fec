subscribers: circuits.csv
