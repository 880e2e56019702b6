#!/usr/bin/env node
import { EXIT } from '../tools/cli/command.js';
import { note } from '../tools/cli/output.js';
import { main, reportError } from '../tools/cli/program.js';

const args = process.argv.slice(2);

// Node's own exit code for a crash is 1, which here means "denied".
process.on('uncaughtException', (error) => {
  reportError(error, args);
  process.exit(EXIT.error);
});
// Node would print a warning as it is, and one may quote a stored name.
process.removeAllListeners('warning').on('warning', ({ message }) => note(`warning: ${message}`));
for (const stream of [process.stdout, process.stderr]) {
  // A reader such as `head` may leave early. The command still finishes and keeps its exit code.
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exit(EXIT.error);
  });
}

process.exitCode = EXIT.error;
void main(args).then((code) => {
  process.exitCode = code;
  // A config file may have opened connections of the app's own, which nothing here closes.
  process.stdout.write('', () => process.stderr.write('', () => setTimeout(process.exit, 100).unref()));
});
