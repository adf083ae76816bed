function result = lsq_solve(request, data, url)
%LSQ_SOLVE Solve a least-squares problem on an lsq service, from MATLAB or Octave.
%   RESULT = LSQ_SOLVE(REQUEST, DATA) sends the struct REQUEST, which has the fields of
%   POST /solve, and the struct DATA, whose fields are the variables. It waits, and returns
%   the result as a struct. Arrays travel as MAT-files both ways, so no digit is lost.
%
%   LSQ_SOLVE(REQUEST, DATA, URL) names the service; otherwise LSQ_URL does, or else it is
%   http://localhost:8000. An API key is taken from LSQ_API_KEY. It needs curl 7.55 or later.

    if nargin < 3, url = getenv('LSQ_URL'); end
    if isempty(url), url = 'http://localhost:8000'; end
    folder = tempname();
    mkdir(folder);
    cleanup = onCleanup(@() remove_folder(folder));

    save(fullfile(folder, 'data.mat'), '-v7', '-struct', 'data');
    write_text(fullfile(folder, 'spec.json'), jsonencode(request));
    upload = sprintf('-F "file=@%s" -F "spec=@%s"', ...
                     fullfile(folder, 'data.mat'), fullfile(folder, 'spec.json'));

    job = jsondecode(fileread(fetch(folder, [url '/solve'], upload)));
    address = [url '/jobs/' job.id];
    while any(strcmp(job.status, {'queued', 'running'}))
        job = jsondecode(fileread(fetch(folder, [address '?wait=60&result=false'], '')));
    end
    if ~isempty(job.error)
        error(['lsq:' job.error.code], '%s', job.error.detail);
    end

    result = load(fetch(folder, [address '/result.mat'], ''), '-mat');
    for k = 1:numel(result.warnings)
        warning(['lsq:' result.warnings{k}.code], '%s', result.warnings{k}.detail);
    end
end

function reply = fetch(folder, address, options)
    reply = fullfile(folder, 'reply');
    if ~isempty(getenv('LSQ_API_KEY'))
        % In a file, the key stays out of the list of processes.
        header = fullfile(folder, 'header');
        write_text(header, ['Authorization: Bearer ' getenv('LSQ_API_KEY')]);
        options = sprintf('%s -H "@%s"', options, header);
    end
    % Each in a file of its own: MATLAB's system() mixes a warning of curl's into its output.
    status = fullfile(folder, 'status');
    messages = fullfile(folder, 'messages');
    write_text(reply, '');
    failed = system(sprintf('curl -sS -w "%%{http_code}" -o "%s" %s "%s" >"%s" 2>"%s"', ...
                            reply, options, address, status, messages));
    if failed
        error('lsq:unavailable', 'No answer from %s: %s', address, fileread(messages));
    elseif str2double(fileread(status)) >= 300
        raise_problem(fileread(reply), address, fileread(status));
    end
end

function raise_problem(text, address, status)
    try
        problem = jsondecode(text);
        [code, detail] = deal(problem.code, problem.detail);
    catch
        code = 'unavailable';
        detail = sprintf('%s answered %s, but not as lsq does. Check the address, and any proxy.', ...
                         address, status);
    end
    error(['lsq:' code], '%s', detail);
end

function write_text(path, text)
    file = fopen(path, 'w', 'n', 'UTF-8');
    fprintf(file, '%s', text);
    fclose(file);
end

function remove_folder(folder)
    delete(fullfile(folder, '*'));
    rmdir(folder);
end
