"""What the interpreter does not carry out: the commands that it skips, and those that it refuses."""

_OUTPUT_AND_SETTINGS = """annotation area axes axis bar barh beep box cla clc clf close colorbar colormap contour
    contourf datatip diary disp display drawnow errorbar exportgraphics fclose fflush figure fill format fprintf fputs
    fwrite grid hist histogram hold legend line linkaxes loglog mesh mkdir more nexttile orient patch path pause pkg
    plot plot3 plotyy print printf puts quiver rand randn rmpath rng saveas savefig scatter semilogx semilogy set
    sgtitle shading shg sprintf stairs stem subplot suptitle surf text tic tiledlayout title toc view warning who whos
    xlabel xlim xline xticklabels xticks ylabel ylim yline yticklabels yticks yyaxis zlabel zlim"""

# They change no value that a script computes.
HARMLESS = frozenset(_OUTPUT_AND_SETTINGS.split())

# They are skipped too, but the file that they name is then not what MATLAB would read. Each has the position of
# that name among its arguments.
WRITES_A_FILE = {"csvwrite": 0, "dlmwrite": 0, "xlswrite": 0, "delete": 0, "writematrix": 1, "writetable": 1}

# They start a program, reach the network or move files. What that changes cannot be known.
LEAVES_THE_SANDBOX = frozenset(
    """system unix dos shell_cmd popen python perl mex dynare urlread urlwrite webread websave webwrite copyfile
    movefile unzip""".split()
)
