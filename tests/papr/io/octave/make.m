% Writes the files beside it: octave-cli make.m
save_header_format_string("# Created by Octave");
X = complex(reshape(1:12, 3, 4), -reshape(12:-1:1, 3, 4) / 4);
Y = cat(3, X, 2 * X);
a_text = "# name: no\n# type: matrix\nx"; b_flag = true; c = {X, 2 * X}; d = eye(3); e = [];
fs = 20e6; k = find([0 1 1]); p = eye(3)(:, [2 1 3]); n = int16([1 2; 3 4]); r = 1:5; s = sparse([1 0; 0 2i]);
t.at = find(true); t.grid = single(X); t.title = 'ab'; u(1).grid = X; u(2).grid = 2 * X; z = real(X);
save -binary binary.mat
handle = @(x) x + fs;
save text.mat
save -zip zip.mat
save -binary handle.mat X handle z
