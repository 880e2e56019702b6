// Compiled as a NestJS project is, with its decorators and their metadata.
import { Body, Controller, Get, Inject, Module, Post, Req, UseGuards } from '@nestjs/common';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsString, ValidateNested } from 'class-validator';
import type { Authz } from 'gatewright';
import { AUTHZ, GatewrightGuard, GatewrightModule, RequirePermission, RequireRole } from 'gatewright/nestjs';
import type { NestRequest } from 'gatewright/nestjs';

export class SignIn implements CanActivate {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest<NestRequest>();
    if (request.headers['x-user']) request.user = { id: request.headers['x-user'] };
    return true;
  }
}

class PermissionDto {
  @IsString() action!: string;
  @IsString() resource!: string;
  get conditions() {
    return { status: 'draft' };
  }
}

class CreateRoleDto {
  @IsString() name!: string;
  description?: string;
  @ValidateNested() @Type(() => PermissionDto) permissions!: PermissionDto[];
}

export function createModules(
  authz: Authz,
  handled: () => void,
  postOf: (params: object) => { type: string } | null,
) {
  const ok = ({ user }: NestRequest) => (handled(), { user });

  @Controller()
  @UseGuards(SignIn)
  class Posts {
    constructor(@Inject(AUTHZ) private readonly injected: Authz) {}

    @Get('permission')
    @RequirePermission('delete:post')
    permission(@Req() request: NestRequest) {
      return ok(request);
    }

    @Get('orgs/:org/:owner')
    @RequirePermission('update', ({ params }) => postOf(params), {
      organizationId: ({ params }) => params.org,
    })
    update(@Req() request: NestRequest) {
      return ok(request);
    }

    @Get('enter')
    @RequirePermission({ action: 'enter', resource: 'site' })
    enter(@Req() request: NestRequest) {
      return ok(request);
    }

    @Get('broken')
    @RequirePermission('read', () => Promise.reject(new Error('no database')))
    broken(@Req() request: NestRequest) {
      return ok(request);
    }

    @Get('conflict')
    @RequirePermission('delete:post')
    conflict() {
      return this.injected.createRole({ name: 'admin' });
    }

    @Post('roles')
    @RequireRole('admin')
    createRole(@Body() role: CreateRoleDto) {
      return this.injected.createRole(role);
    }
  }

  @UseGuards(SignIn, GatewrightGuard({ role: 'admin' }))
  class AdminsOnly {}

  @Controller('role')
  class Admin extends AdminsOnly {
    @Get()
    index(@Req() request: NestRequest) {
      return ok(request);
    }

    @Get('billing')
    @RequirePermission('read:invoice')
    billing(@Req() request: NestRequest) {
      return ok(request);
    }
  }

  @Module({ controllers: [Posts, Admin] })
  class Blog {}

  @Module({ imports: [GatewrightModule.forRoot({ authz }), Blog] })
  class App {}

  @Module({ controllers: [Admin] })
  class Forgetful {}

  return { App, Forgetful };
}
