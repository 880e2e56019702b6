// A user's project with the package installed, in which the command runs as a real process.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { installPackage, userEnvironment } from '../support/package.mjs';

export const fixture = (name) => fs.readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');

/** Installs once. The function it resolves to makes a new folder with the given files. */
export async function installCommand(t) {
  const installed = await installPackage(t);
  const bin = path.join(installed, 'node_modules/.bin/gatewright');

  return (files = {}) => {
    const cwd = fs.mkdtempSync(path.join(installed, 'app-'));
    const write = (name, content) => fs.writeFileSync(path.join(cwd, name), content);
    for (const [name, content] of Object.entries(files)) write(name, content);

    /** `line` is a list of arguments, or text to split at spaces. */
    function run(line, exitCode = 0, env = {}) {
      const args = Array.isArray(line) ? line : line.split(' ');
      const options = {
        cwd,
        encoding: 'utf8',
        maxBuffer: 64 << 20,
        env: userEnvironment({ DATABASE_URL: undefined, ...env }),
      };
      const { status, stdout, stderr } = spawnSync(bin, args, options);
      assert.equal(status, exitCode, `gatewright ${args.join(' ')}\n${stdout}${stderr}`);
      return { stdout, stderr };
    }

    return {
      cwd,
      installed,
      run,
      write,
      json: (line, ...rest) =>
        JSON.parse(run([...(Array.isArray(line) ? line : line.split(' ')), '--json'], ...rest).stdout),
      read: (name) => fs.readFileSync(path.join(cwd, name), 'utf8'),
      files: () => fs.readdirSync(cwd).toSorted(),
    };
  };
}
