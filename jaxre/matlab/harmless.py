"""The commands that can be skipped, because they change no value that a script computes."""

_OUTPUT_AND_SETTINGS = """addpath annotation area assert axes axis bar barh beep box cla clc clf close colorbar
    colormap contour contourf csvwrite datatip delete diary disp display dlmwrite drawnow errorbar exportgraphics
    fclose figure fill format fprintf fwrite global grid hist histogram hold legend line linkaxes loglog mesh mkdir
    more nexttile orient patch path pause pkg plot plot3 plotyy print printf quiver rand randn rmpath rng saveas
    savefig scatter semilogx semilogy set sgtitle shading shg sprintf stairs stem subplot suptitle surf text tic
    tiledlayout title toc view warning who whos writematrix writetable xlabel xlim xline xlswrite xticklabels xticks
    ylabel ylim yline yticklabels yticks yyaxis zlabel zlim"""
# The interpreter notes what cd, save and clear mean for later statements, and stops at an error that is certain.
_WITH_EFFECTS = "cd clear clearvars error save"

HARMLESS = frozenset(f"{_OUTPUT_AND_SETTINGS} {_WITH_EFFECTS}".split())
