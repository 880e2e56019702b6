#!/usr/bin/env node
import { EXIT } from '../tools/cli/command.js';
import { main, reportError } from '../tools/cli/program.js';

const args = process.argv.slice(2);

// Node's own exit code for a crash is 1, which here means "denied".
process.on('uncaughtException', (error) => {
  reportError(error, args);
  process.exit(EXIT.error);
});
for (const stream of [process.stdout, process.stderr]) {
  // A reader such as `head` may leave early. The command still finishes and keeps its exit code.
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exit(EXIT.error);
  });
}

process.exitCode = EXIT.error;
void main(args).then((code) => {
  process.exitCode = code;
});
