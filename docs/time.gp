# Draws time.svg from the first table of performance.md. Run it from the top directory.
set terminal svg size 640,400 font "sans-serif,13" background "white"
set output "docs/time.svg"
set datafile separator "|"
set logscale y
set grid
set key left top reverse Left
set xlabel "digits"
set ylabel "seconds on one thread"
table = "< sed -n '/^| Digits | Numbers/,/^$/p' docs/performance.md"
plot for [column = 4:8] table using 2:column with linespoints linewidth 2 title columnheader(column)
