import { test } from 'node:test';
import { compile } from './compile.mjs';

test("each framework's guards compile with the schema's names, and with no others", () => compile('schema'));
