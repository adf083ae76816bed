% Fits a decay and solves a linear system on a running lsq service, from MATLAB or Octave.

here = fileparts(mfilename('fullpath'));
addpath(here);

columns = dlmread(fullfile(here, 'decay.csv'), ',', 1, 0);
data = struct('t', columns(:, 1), 'counts', columns(:, 2), 'dy', columns(:, 3));
fit = lsq_solve(struct('model', 'counts = a*exp(-t/tau) + c', 'sigma', 'dy'), data);
fprintf('tau = %.3f +/- %.3f\n', fit.params.tau.value, fit.params.tau.stderr);

problem = load(fullfile(here, 'problem.mat'));
solved = lsq_solve(struct('method', 'qr'), problem);
fprintf('distance from backslash = %.1e\n', norm(solved.x - problem.A \ problem.b(:)));
