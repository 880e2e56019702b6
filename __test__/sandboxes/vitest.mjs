import gatewright from 'gatewright';
import nextjs from 'gatewright/nextjs';
import * as vitest from 'vitest';
import cases from './cases.cjs';

cases(vitest, gatewright, nextjs);
