% Writes the other files of this folder. Run it here: octave make_octave_files.m
save_header_format_string("# Created by Octave");
A = [1 2; 3 4.5; -5 6];
b = [1; 0.1; -2e-30];
gaps = [1 NaN; -Inf NA];
number = 2.5;
flag = true;
flags = [true false; false true];
counts = int32([1 2 3; 4 5 6]);
byte = uint8(7);
singles = single([0.1 0.25]);
cube = reshape(1:12, 2, 3, 2);
steps = 0:0.1:0.3;
down = 5:-2:0;
diagonal = eye(2, 3);
[~, ~, permutation] = lu([0 0 1; 1 0 0; 0 1 0]);
S = sparse([1 3], [2 1], [6 8], 3, 4);
mask = S > 7;
nothing = [];
Z = [1+2i 3];
title = sprintf("two\n# name: A\nlines");
letters = ["ab"; "cd"];
labels = {"wet", "dry", "wet"};
mixed = {1, "a"; [1 2], struct("A", 9)};
Problem.A = 2 * A;
Problem.notes = {1, {2}};
Problem.inner.b = b;
records = struct("A", {1, 2});
global shared
shared = [4 5];
save -v7 workspace_v7.mat
save -v4 workspace_v4.mat A b S Z letters
handle = @(x) number * x + A;
named_handle = @sin;
Problem.handle = handle;
Problem.last = 8;
save workspace.txt
save -ascii -double matrix.txt A
